"""From format 1 to 2: count each record's bytes, and store the earlier versions of datasets as differences.

Every step is atomic, leaves a valid store, and does no harm if repeated. So after a kill it just starts again.
"""

import logging
from collections.abc import Iterator

from fracepi.errors import UnreadableRecordError
from fracepi_worker.store.database import FORMAT, Database
from fracepi_worker.store.datasets import DatasetStore
from fracepi_worker.store.refs import id_of, owner_of

logger = logging.getLogger(__name__)


def migration_steps(database: Database) -> Iterator[None]:
    """Yields after each step. After an error of the store, start anew: a scan does not outlast a server's restart."""
    run, datasets = database.script("migration"), DatasetStore(database)
    if not run("is_pending"):
        return
    logger.info("Migrating the store to format %d. It can be used meanwhile.", FORMAT)
    cursor = None
    while cursor != b"0":
        cursor, *refs = run("count_some", cursor or 0)
        for ref in map(bytes.decode, refs):
            try:
                yield from datasets.compact(owner_of(ref), id_of(ref))
            except UnreadableRecordError as error:
                logger.warning("A dataset was left as it is: %s", error)
        yield
    run("finish")
    logger.info("The store is migrated")
