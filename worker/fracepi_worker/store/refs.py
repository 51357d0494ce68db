"""How a job or a schedule is named among those of all owners."""


def ref_of(owner: str, name: str) -> str:
    """It is what a message carries."""
    return f"{owner}:{name}"


def owner_of(ref: str) -> str:
    return ref.partition(":")[0]


def id_of(ref: str) -> str:
    return ref.partition(":")[2]
