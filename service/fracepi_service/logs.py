"""One log format for all parts."""

import logging


def set_up_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    for ours in ("fracepi_worker", "fracepi_service"):
        logging.getLogger(ours).setLevel(logging.INFO)
