"""Intake's process, which a worker starts."""

from skyslot_stream.runtime.stage import Stage


async def main(stage: Stage) -> None:
    from skyslot_stream.intake.app import take_in

    await take_in(stage)


if __name__ == "__main__":
    Stage("intake").run(main)
