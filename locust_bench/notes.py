"""How the lower layers hand up a note or a warning. `locust_bench/__init__.py` prints them."""

import logging

logger = logging.getLogger("locust_bench")


def say(note: str) -> None:
    logger.warning("%s", note)
