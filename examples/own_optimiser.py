"""Try an optimiser of your own on a day of the paper's traffic. No broker is needed.

python examples/own_optimiser.py
skyslot replay day.jsonl --airspaces day.toml --optimiser examples/own_optimiser.py:promote
"""

import skyslot


def place(problem, order):
    """Gives each plan in turn its cheapest candidate, at the least delay that is clear."""
    schedule = {}
    for plan in order:
        slots = [(each, problem.least_delay_s(each, schedule)) for each in plan]
        if slots := [slot for slot in slots if slot[1] is not None]:
            schedule.update([min(slots, key=lambda slot: problem.cost(*slot))])
    return schedule


def promote(problem):
    """Tries each delayed plan at the front of the queue, and keeps it there if that helps."""
    order, best = list(problem.plans), problem.start
    for plan in problem.plans:
        if any(best.get(each) for each in plan):
            tried = [plan, *(other for other in order if other != plan)]
            schedule = place(problem, tried)
            is_cheaper = problem.objective(schedule) < problem.objective(best)
            if is_cheaper and problem.fault(schedule) is None:
                order, best = tried, schedule
    return best


if __name__ == "__main__":
    airspace = skyslot.preset_airspace("paper").with_settings(mode="batch", window_s=86400)
    traffic = skyslot.generate("paper", seed=1)
    result = skyslot.resolve(traffic, airspace, optimiser=promote)
    print(result.trial)
    worst = max(result.rows(), key=lambda row: row["delay_s"] or 0)
    print(f"{worst['plan_id']} waits longest: {worst['delay_s']} s")
    print("Audit clean:", skyslot.audit_plans(traffic, airspace, result.decisions).clean)
