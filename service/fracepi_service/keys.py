"""Named API keys, and where a service without any may listen."""

import hashlib
import hmac
import ipaddress
import re

from fracepi_service.settings import PREFIX, Settings

_ENTRY = re.compile(r"([\w.-]{1,64})\s*:\s*([\w.~+/=-]{16,})", re.ASCII)


class AccessSettingsError(Exception):
    """The message names the cause and the cure, and never a secret."""


class Keys:
    """One name may have several keys, so that a new one can be handed out before the old one is withdrawn."""

    def __init__(self, settings: Settings) -> None:
        entries = _parse(settings.api_keys.get_secret_value(), f"{PREFIX}API_KEYS") if settings.api_keys else []
        if path := settings.api_keys_file:
            try:
                entries += _parse(path.read_text(encoding="utf-8-sig", errors="replace"), str(path))
            except OSError as error:
                raise AccessSettingsError(f"{PREFIX}API_KEYS_FILE cannot be read: {error.strerror}.") from None
        self.secrets = [secret for _, secret in entries]
        if len(set(entries)) != len(set(self.secrets)):
            raise AccessSettingsError("Two names have the same API key. Give each its own.")
        self.owners = max(len({name for name, _ in entries}), 1)
        self._digests = [(name, _digest(secret)) for name, secret in entries]

    def __bool__(self) -> bool:
        return bool(self._digests)

    def name_of(self, token: str) -> str | None:
        """Every key is compared, as a digest of one length, so the time taken tells nothing about any."""
        digest = _digest(token)
        names = [name for name, known in self._digests if hmac.compare_digest(digest, known)]
        return names[0] if names else None


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode()).digest()


def _parse(text: str, source: str) -> list[tuple[str, str]]:
    lines = (line for line in text.splitlines() if not line.lstrip().startswith("#"))
    entries = []
    for number, entry in enumerate(filter(None, (part.strip() for line in lines for part in line.split(","))), 1):
        if not (match := _ENTRY.fullmatch(entry)):
            raise AccessSettingsError(
                f"Entry {number} of {source} is not NAME:KEY. A name has letters, digits and . _ -; a key has at least "
                "16 of those or ~ + / =. `openssl rand -hex 24` makes one."
            )
        entries.append((match[1], match[2]))
    if not entries:
        raise AccessSettingsError(f"{source} holds no key. Add one as NAME:KEY, or unset it.")
    return entries


def address_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None for a name."""
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = address_of(host)
    return address.is_loopback if address else host == "localhost"


def check_exposure(settings: Settings, keys: Keys) -> None:
    if not (keys or settings.allow_unauthenticated or is_loopback(settings.host)):
        raise AccessSettingsError(
            f"With no API keys, anyone who can reach {settings.host} could use this service and read its jobs. "
            f"Set {PREFIX}API_KEYS, or pass --allow-unauthenticated if that is what you mean."
        )
