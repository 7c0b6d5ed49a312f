"""The monitor's process, which a worker starts."""

from skyslot_stream.runtime.stage import Stage


async def main(stage: Stage) -> None:
    from skyslot_stream.monitor.standby import stand_by

    await stand_by(stage)


if __name__ == "__main__":
    Stage("monitor").run(main)
