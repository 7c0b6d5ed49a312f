"""Logs: one JSON object a line on standard error, so that users' text cannot forge or act."""

import logging
import sys
import time

import structlog

_REPEAT_S = 10
_COMMON: list[structlog.typing.Processor] = [
    structlog.processors.TimeStamper(fmt="iso", key="time"),
    structlog.stdlib.add_log_level,
    structlog.stdlib.add_logger_name,
]


class _Repeats(logging.Filter):
    """A filter that passes each of a library's log lines once in ten seconds.

    Kafka's clients log each retry, ten times a second, for as long as a broker is away.
    """

    def __init__(self) -> None:
        super().__init__()
        self._logged_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith(("aiokafka", "asyncio")):
            return True
        place, now = (record.pathname, record.lineno), time.monotonic()
        if now - self._logged_at.get(place, -_REPEAT_S) < _REPEAT_S:
            return False
        self._logged_at[place] = now
        return True


def get_logger(name: str) -> structlog.stdlib.BoundLogger:
    """A structured logger over `logging`, so a program that has not asked for logs prints none."""
    logger: structlog.stdlib.BoundLogger = structlog.wrap_logger(
        logging.getLogger(name),
        processors=[*_COMMON, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    return logger


def configure_logs(level: str, process: str) -> None:
    """Sends this process's logs, its libraries' too, to standard error as JSON."""

    def add_process(_: object, __: str, event: structlog.typing.EventDict) -> dict[str, object]:
        return {"process": process, **event}

    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_Repeats())
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=_COMMON,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                add_process,
                structlog.processors.format_exc_info,
                structlog.processors.JSONRenderer(),
            ],
        )
    )
    own = logging.getLevelNamesMapping()[level.upper()]
    # Libraries stay at warnings: aiokafka's debug lines hold whole requests and SASL exchanges.
    logging.basicConfig(level=max(own, logging.WARNING), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("skyslot_stream").setLevel(own)
    # It logs every ordinary rebalance as a warning or an error.
    logging.getLogger("aiokafka.consumer.group_coordinator").setLevel(
        logging.WARNING if own == logging.DEBUG else logging.CRITICAL
    )
