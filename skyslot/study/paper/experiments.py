"""The paper's experiments, as settings of the engine, and the results that it published."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from skyslot.traffic.presets import DAY_S
from skyslot_schemas.base import to_time
from skyslot_schemas.requests import Geofence, Plan

DAY_MIN = DAY_S // 60


@dataclass(frozen=True)
class Experiment:
    """The settings of one run.

    The first `optimised_percent` of the plans go in batches, and the rest by FCFS.
    """

    optimised_percent: int = 100
    fairness: float = 0.3
    window_min: int = DAY_MIN
    separation_min: int = 15
    batch_by: Literal["airspace", "operator"] = "airspace"
    geofences: bool = True

    @property
    def name(self) -> str:
        return (
            f"optimised-{self.optimised_percent}_fairness-{self.fairness:g}"
            f"_window-{self.window_min}_separation-{self.separation_min}_by-{self.batch_by}"
        ) + "_no-geofences" * (not self.geofences)

    @property
    def baseline(self) -> "Experiment":
        """FCFS under the same rules."""
        return replace(FCFS, separation_min=self.separation_min, geofences=self.geofences)

    @property
    def mode(self) -> str:
        return {0: "fcfs", 100: "batch"}.get(self.optimised_percent, "hybrid")

    def settings(self) -> dict[str, Any]:
        """The airspace settings that it changes."""
        return {
            "mode": self.mode,
            "fairness": self.fairness,
            "window_s": self.window_min * 60,
            "separation_s": self.separation_min * 60,
            "batch_by": self.batch_by,
            "urgent_s": DAY_S,
        }

    def arrange(self, requests: list[Geofence | Plan]) -> list[Geofence | Plan]:
        """The paper preset's requests, submitted when this experiment needs them.

        The preset submits every plan days ahead. For a hybrid, the later ones come in just before
        the day of the flights instead, so that the engine finds them urgent and decides at once.
        """
        plans = [request for request in requests if isinstance(request, Plan)]
        if not self.geofences:
            requests = [*plans]
        if self.mode != "hybrid":
            return requests
        day_s = min(plan.requested_takeoff.timestamp() for plan in plans) // DAY_S * DAY_S
        late = len(plans) - len(plans) * self.optimised_percent // 100
        urgently = {"submitted_at": to_time(day_s - 1)}
        return requests[:-late] + [plan.model_copy(update=urgently) for plan in plans[-late:]]


FCFS = Experiment(optimised_percent=0, fairness=0)
CASES = {
    "Case 1": FCFS,
    "Case 2": Experiment(fairness=0),
    "Case 3": Experiment(),
    "Case 4": Experiment(optimised_percent=50),
    "Case 5": Experiment(window_min=DAY_MIN // 5),
}
CASE_TITLES = {
    "Case 1": "FCFS",
    "Case 2": "Optimised",
    "Case 3": "Optimised, with fairness",
    "Case 4": "Half optimised, then FCFS",
    "Case 5": "Five batches",
}
UNFENCED_CASES = {name: replace(case, geofences=False) for name, case in CASES.items()}

SWEPT_FAIRNESS = (0, 0.3, 0.5)
PERCENTS = tuple(range(10, 100, 10))
WINDOWS_MIN = (120, 144, 240, 360, 480, 720)
FAIRNESS = (0.05, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
SEPARATIONS_MIN = (5, 10, 20, 25)
ALL_SEPARATIONS_MIN = (5, 10, 15, 20, 25)
# The paper's text discusses both ends, which its Table II leaves out.
FIGURE_9_FAIRNESS = (0, *FAIRNESS, 1)

ARCHITECTURES = {
    "Plan by plan (6a)": FCFS,
    "Batch for each operator (6b), 5 windows": replace(CASES["Case 5"], batch_by="operator"),
    "Central batch (6c), 5 windows": CASES["Case 5"],
    "Batch for each operator (6b), 1 window": replace(CASES["Case 3"], batch_by="operator"),
    "Central batch (6c), 1 window": CASES["Case 3"],
}


def table_2() -> list[tuple[int, str, Experiment]]:
    """Each run's number, its case study and its settings. The last four run all five cases."""
    hybrid = [Experiment(percent, each) for each in SWEPT_FAIRNESS for percent in PERCENTS]
    batch = [Experiment(100, each, window) for each in SWEPT_FAIRNESS for window in WINDOWS_MIN]
    runs = [
        *([("Hybrid", each)] for each in hybrid),
        *([("Batch", each)] for each in batch),
        *([("Full optimisation", Experiment(fairness=each))] for each in FAIRNESS),
        *(
            [(name, replace(case, separation_min=minutes)) for name, case in CASES.items()]
            for minutes in SEPARATIONS_MIN
        ),
    ]
    return [(number, *row) for number, rows in enumerate(runs, 1) for row in rows]


def all_experiments() -> list[Experiment]:
    """Every distinct experiment, once."""
    return list(
        dict.fromkeys(
            [
                *CASES.values(),
                *UNFENCED_CASES.values(),
                *ARCHITECTURES.values(),
                *(Experiment(fairness=each) for each in FIGURE_9_FAIRNESS),
                *(experiment for _, _, experiment in table_2()),
            ]
        )
    )


# Table I of Tang and Xu (2023), CC BY 4.0, as printed: Case 4's total is not the sum of its parts.
PUBLISHED = {
    "linear_delay_min": (890, 550, 605, 650, 880),
    "linear_delayed": (35, 37, 33, 32, 35),
    "linear_max_delay_min": (80, 55, 50, 80, 80),
    "area_delay_min": (325, 185, 260, 350, 270),
    "area_delayed": (11, 11, 10, 13, 9),
    "area_max_delay_min": (75, 45, 45, 75, 75),
    "deviation_min": (0, 1310, 820, 725, 185),
    "deviated": (0, 59, 39, 32, 9),
    "total_delay_min": (1215, 735, 865, 1010, 1150),
    "delayed": (46, 48, 43, 45, 44),
    "solution_s": (15, 1320, 1440, 310, 180),
}
# Section IV-C.
PUBLISHED_CONFLICTS = {
    "linear_flights": 57,
    "area_flights": 22,
    "linear_conflicts": 513,
    "area_conflicts": 142,
}
