"""Solve a sample on a ladder of meshes that were adapted once, and stop at the first proof."""

from dataclasses import dataclass

from limitfe.adaptive.attempt import Attempt, Discretised
from limitfe.adaptive.task import Task
from limitfe.studies.probability.deciding import Evidence
from limitfe.studies.probability.library import Library
from limitfe.studies.probability.stored import Stored

CLEARANCE = 1.2  # times what a rung loses: how far from 1 a guess must be for it to be tried
BOLDNESS = 0.8  # the share of the way from 1 to where a rung should reach, at which it is solved
CAUTION = 0.01  # less this, by which a guess is often out
SHY = 0.1  # of the gap: how far short of that a solve aims, if it is only to close a bracket


@dataclass(eq=False)
class Climb:
    """Single solves of one sample on the ladder's meshes.

    A rung's own proof shows what share of the true factor of safety its mesh reaches.
    """

    known: Evidence
    library: Library
    task: Task
    guess: float  # of the factor of safety; each solve improves it

    def run(self) -> None:
        """Solve for the likelier bound, on the coarsest rung that should do."""
        gap = self.known.gap
        left = {sign: self.library.rungs(sign, self.known.scores) for sign in (1, -1)}
        finest: dict[Stored, Attempt] = {}
        while self._is_open and any(left.values()):
            sign = 1 if left[1] and (self.guess >= 1 or not left[-1]) else -1
            clear, own = sign * (self.guess - 1), left[sign]
            if clear < -gap:  # this side can neither settle it nor close its bracket
                break
            place = min(sum(CLEARANCE * one.loss > clear for one in own), len(own) - 1)
            rung, left[sign] = own[place], own[place + 1 :]
            reach = sign * (self.guess * rung.value / rung.estimate - 1)
            attempt = self._solve(rung, reach, max(rung.loss, clear), must_settle=clear > 0)
            if not left[sign]:
                finest[rung] = attempt
        # An aim that missed leaves the proof behind what its mesh can give.
        reaches = {
            rung: rung.sign * (one.estimate - 1) for rung, one in finest.items() if one.estimate
        }
        would_close = len(reaches) == 2 and -sum(reaches.values()) < (1 - 2 * SHY) * gap
        for rung in sorted(reaches, key=lambda one: -reaches[one]):
            proof, reach = finest[rung].proof, reaches[rung]
            trails = not proof or reach - rung.sign * (proof.value - 1) > SHY * gap
            if self._is_open and trails and (reach > 0 or would_close):
                self._solve(rung, reach, rung.loss, must_settle=reach > 0)

    @property
    def _is_open(self) -> bool:
        return self.known.is_open(self.task.direction) and not self.task.stop()

    def _solve(self, rung: Stored, reach: float, room: float, *, must_settle: bool) -> Attempt:
        """The rung should `reach` so far past 1, on its own side. `room` allows rough work."""
        task, effort, mesh = self.task, self.task.efforts[0], rung.field.mesh
        task.present_gap = max(2 * room, task.wanted_gap)
        past = reach - SHY * self.known.gap
        if must_settle:  # a field serves other samples the better, the nearer it is to its limit
            past = max(BOLDNESS * reach - CAUTION, 3 * effort.margin * task.slack)
        disc = (task.formulation.lower if rung.is_lower else task.formulation.upper).disc
        on_mesh = Discretised(task, rung.is_lower, mesh, rung.field.degree, disc)
        attempt = on_mesh.attempt(1 + rung.sign * past, effort, self.library.latest.get(rung))
        self.library.latest[rung], self.known.way = attempt, "solved"
        if attempt.estimate:
            self.guess = attempt.estimate * rung.estimate / rung.value
        if attempt.proof:
            self.known.keep(attempt.proof, self.guess)
        return attempt
