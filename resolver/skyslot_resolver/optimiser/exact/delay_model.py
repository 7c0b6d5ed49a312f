"""The CP-SAT model with one integer delay a flight. Its size does not depend on the time step."""

import numpy as np
from ortools.sat.python import cp_model

from skyslot_resolver.optimiser.exact.cpsat import Budget, Verdict, ask
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem, Score


class DelayModel:
    """Schedules that reject no more plans than `score` does. Each instance is solved once.

    A flight that need not fly has a literal in `flies`, and a delay of 0 where that is false.
    """

    def __init__(self, problem: Problem, score: Score) -> None:
        self.problem, self.score = problem, score
        self.model = cp_model.CpModel()
        self.delays: list[cp_model.IntVar] = []
        self.flies: dict[int, cp_model.IntVar] = {}
        self.approved: list[cp_model.IntVar] = []
        for plan in range(problem.plans):
            self._add_plan(problem.flights_of(plan))
        for flight in range(problem.size):
            self._separate(flight)

    def fewest_rejected(self, budget: Budget) -> Verdict:
        rejected = cp_model.LinearExpr.sum([~approved for approved in self.approved])
        return self._minimise(rejected, self.score.rejected, budget)

    def least_cost(self, budget: Budget) -> Verdict:
        if self.approved:
            self.model.add(sum(self.approved) >= len(self.approved) - self.score.rejected)
        costs = [self._cost(flight) for flight in range(self.problem.size)]
        return self._minimise(cp_model.LinearExpr.sum(costs), self.score.cost, budget)

    def _add_plan(self, flights: range) -> None:
        """A plan flies exactly one of its flights, unless it may be rejected."""
        must_fly = self.problem.fcfs[flights[0]] != NOT_FLOWN or self.score.rejected == 0
        for flight in flights:
            self._add_flight(flight, optional=len(flights) > 1 or not must_fly)
        if len(flights) == 1:
            self.approved += [] if must_fly else [self.flies[flights[0]]]
        elif must_fly:
            self.model.add_exactly_one(self.flies[flight] for flight in flights)
        else:
            self.approved.append(self.model.new_bool_var(""))
            self.model.add_exactly_one(~self.approved[-1], *(self.flies[one] for one in flights))

    def _add_flight(self, flight: int, optional: bool) -> None:
        problem = self.problem
        open_ = cp_model.Domain.from_intervals(problem.forbidden_to(flight).tolist()).complement()
        open_ = open_.intersection_with(cp_model.Domain(0, int(problem.max_delay[flight])))
        if not optional:
            self.delays.append(self.model.new_int_var_from_domain(open_, ""))
            return
        delay = self.model.new_int_var_from_domain(open_.union_with(cp_model.Domain(0, 0)), "")
        flies = self.model.new_bool_var("")
        self.model.add_linear_expression_in_domain(delay, open_).only_enforce_if(flies)
        self.model.add(delay == 0).only_enforce_if(~flies)
        self.delays.append(delay)
        self.flies[flight] = flies

    def _separate(self, flight: int) -> None:
        rows = self.problem.conflicts[
            self.problem.conflicts_at[flight] : self.problem.conflicts_at[flight + 1]
        ]
        for other, first, last in rows[rows[:, 0] < flight].tolist():
            gap = self.delays[flight] - self.delays[other]
            clear = self.model.add_linear_expression_in_domain(
                gap, cp_model.Domain(first, last).complement()
            )
            if both := [self.flies[one] for one in (flight, other) if one in self.flies]:
                clear.only_enforce_if(both)

    def _cost(self, flight: int) -> cp_model.LinearExpr:
        problem, delay = self.problem, self.delays[flight]
        columns = (problem.fixed_cost, problem.delay_cost, problem.deviation_cost, problem.fcfs)
        fixed_cost, delay_cost, deviation_cost, fcfs = (int(one[flight]) for one in columns)
        # A constant would be an offset, which `ask` does not allow.
        flies = self.flies.get(flight, self.model.new_constant(1) if fixed_cost else 1)
        if deviation_cost == 0 or fcfs == 0:
            return (delay_cost + deviation_cost) * delay + fixed_cost * flies
        early = self.model.new_int_var(0, fcfs, "")
        late = self.model.new_int_var(0, max(0, int(problem.max_delay[flight]) - fcfs), "")
        self.model.add(delay == fcfs * flies - early + late)
        return delay_cost * delay + deviation_cost * (early + late) + fixed_cost * flies

    def _minimise(self, objective: cp_model.LinearExpr, to_beat: int, budget: Budget) -> Verdict:
        self.model.add(objective < to_beat)
        self.model.minimize(objective)
        return ask(self.model, to_beat, budget, self._read)

    def _read(self, solver: cp_model.CpSolver) -> Ints:
        delays = np.array([solver.value(delay) for delay in self.delays])
        delays[[one for one, flies in self.flies.items() if not solver.value(flies)]] = NOT_FLOWN
        return delays
