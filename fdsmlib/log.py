"""The logger to which every part of fdsmlib writes its notes and warnings."""

import logging

from fdsmlib.redaction import masked

log = logging.getLogger("fdsmlib")


def _mask(record: logging.LogRecord) -> bool:
    record.msg, record.args = masked(record.getMessage()), ()
    return True


log.addFilter(_mask)
