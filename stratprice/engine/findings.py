"""From a run's total to what the caller reads: errors, Greeks, warnings."""

from typing import Any

import numpy as np

from stratprice.engine.exercise.reports import bounds, exercise_warnings
from stratprice.engine.needs import Needs
from stratprice.engine.request import Request
from stratprice.engine.slips import likely_slips
from stratprice.fields.errors import PricingError
from stratprice.fields.results import Caution, Greek, Mean, Shifted
from stratprice.fields.schema import shown
from stratprice.kernels.compiler import Flags, Floats
from stratprice.options.early import EarlyOption
from stratprice.problems.bumps import PER_ASSET
from stratprice.sampling.integrand import PRICE

_FEW_DEGREES = 15.0
_WELL_INSIDE = 0.25  # Of the goal: a run may then stop on an error that rests on a few rare payoffs.
_WORTHLESS = 1e-8  # Of the payoff's usual amount.


class Findings:
    def __init__(self, request: Request, needs: Needs) -> None:
        self._request, self._needs, self._total = request, needs, needs.total
        total, self._step = needs.total, needs.total.first
        if not total.finite:
            raise PricingError(
                "overflow", "the payoff overflows on some paths; check the units of the model's parameters"
            )
        self._values, self._widths, self._errors = total.rows.values, total.widths, total.errors
        self._known, self._gaps = self._step.error_known, total.gaps
        if (gaps := self._gaps) is not None:
            self._known &= gaps.bracket.is_known
            if self._known:
                self._values, self._widths = gaps.middles(total.widths), gaps.widened(total.widths)
                self._errors = np.hypot(self._widths / total.normal_quantile, gaps.greek_errors)
        self._short = self._widths > np.maximum(total.asked_goals, 1e-300)
        self.price, self.plain_variance = float(self._values[PRICE]), total.plain_variance
        self.standard_error = float(self._errors[PRICE]) if self._known else None
        self.half_width = float(self._widths[PRICE]) if self._known else None

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.half_width is None else (self.price - self.half_width, self.price + self.half_width)

    @property
    def _trusted(self) -> bool:
        """The error is itself known well enough to stop on."""
        step = self._step
        from_probe = step.unseen**2 >= step.run.variances[PRICE] / 4
        rare = from_probe and (not step.run.variances[PRICE] or self._total.shortfalls[PRICE] <= _WELL_INSIDE)
        return self._known and (step.run.trusted or (rare and not step.provisional))

    @property
    def goal_met(self) -> bool:
        """A Greek whose bump cannot be narrowed to its goal has a warning of its own, and holds nothing up."""
        total, needs = self._total, self._needs
        stuck = needs.hopeless & ~needs.unmet & (total.rows.bump_error > total.rows.step_bias)
        return self._request.stop.has_goal and self._trusted and bool((~self._short | stuck).all())

    @property
    def goal_out_of_reach(self) -> bool:
        """More samples would not meet it."""
        stop = self._request.stop
        if not (stop.has_goal and self._trusted):
            return False
        may_narrow = self._gaps is not None and not self._gaps.is_final
        return not (self._needs.unmet.any() or may_narrow) or (self._worthless and stop.abs_error is None)

    @property
    def _worthless(self) -> bool:
        amount = self._total.integrand.problem.payoff.usual_amount
        return self.price == 0 and self.half_width is not None and self.half_width < _WORTHLESS * amount

    @property
    def step_bias(self) -> float | None:
        of_steps = float(self._total.rows.step_bias[PRICE]) if self._total.corrections else None
        if self._gaps is None or not (self._known and self._gaps.bracket.intervals):
            return of_steps
        return (of_steps or 0.0) + self._gaps.losses[0].dates

    @property
    def finest_steps(self) -> int:
        return self._total.ladder.timeline(self._total.level).steps

    def on_finest_steps(self, vectors: Floats | None) -> list[Any] | None:
        return None if vectors is None else list(self._total.ladder.on_level(vectors, self._total.level).tolist())

    def greeks(self) -> dict[str, Greek] | None:
        if (greeks := self._total.integrand.greeks) is None:
            return None
        names, several = np.array(greeks.names), isinstance(self._request.model.spot, list)
        places, known = self._total.greeks, self.standard_error is not None
        values, errors = self._values[places], self._errors[places]
        found: dict[str, Greek] = {}
        for name in self._request.greeks:
            rows = names == name if several and name in PER_ASSET else int(np.argmax(names == name))
            found[name] = Greek(value=values[rows].tolist(), standard_error=errors[rows].tolist() if known else None)
        return found

    def scenarios(self) -> list[Shifted] | None:
        total, known = self._total, self.standard_error is not None
        changes, errors = self._values[total.scenarios].tolist(), self._errors[total.scenarios].tolist()
        return [
            Shifted(name=name, price=self.price + change, change=change, standard_error=error if known else None)
            for name, change, error in zip(self._request.scenario_names, changes, errors, strict=True)
        ] or None

    def statistics(self) -> dict[str, Mean] | None:
        (values, errors), known, start = self._total.statistics, self.standard_error is not None, 0
        found: dict[str, Mean] = {}
        for name, ranges, is_list in self._total.ladder.trade.contract.statistics:
            rows = slice(start, start + len(ranges)) if is_list else start
            found[name] = Mean(value=values[rows].tolist(), standard_error=errors[rows].tolist() if known else None)
            start += len(ranges)
        if isinstance(self._request.option, EarlyOption):
            found |= bounds(self._total)
        return found or None

    def warnings(self, stop_reason: str | None) -> list[Caution]:
        request, trade = self._request, self._total.ladder.trade
        found: dict[str, str | None] = dict(
            likely_slips(request.model_in_years(), trade, request.stop, request.scenarios or [])
        )
        if trade.fitted is not None:
            found |= {caution.code: caution.message for caution in trade.fitted.report.warnings}
        found["error_unknown" if self.half_width is None else "error_uncertain"] = self._doubtful_error()
        found["goal_not_reached"] = self._missed_goal(stop_reason)
        found["step_bias"] = self._doubtful_steps(stop_reason)
        found["hidden_payoff"] = self._hidden_payoff()
        found["greeks_undefined"] = self._undefined_greeks()
        found["heavy_tails"] = self._heavy_tails() or self._unsought_branches()
        if self._gaps is not None and self._known:
            found |= exercise_warnings(self._total, self._short, self._errors, self._rows_named, stop_reason)
        return [Caution(code=code, message=message) for code, message in found.items() if message]

    def _rows_named(self, marked: Flags) -> str:
        greeks = self._total.integrand.greeks
        names = ["the price", *(greeks.names if greeks else [])]
        names += [f"scenario {shown(name)}" for name in self._request.scenario_names]
        return ", ".join(dict.fromkeys(name for name, mark in zip(names, marked, strict=True) if mark))

    @property
    def _has_own_drift(self) -> bool:
        """Or another change of measure. Those of `auto` are checked against the probe, and repaired."""
        return self._request.method.type != "auto" and (self._step.drift is not None or self._step.reweighted)

    def _doubtful_error(self) -> str | None:
        if self.half_width is None:
            return "the error is not known, as too few samples or sets were drawn; allow more"
        few = self._total.rows.freedoms[PRICE] < _FEW_DEGREES and self._total.rows.noise[PRICE] > 0
        # The probe's share of the error counts as known, but it cannot vouch for weights that have no bound.
        few |= self._has_own_drift and 0 < self._step.run.freedoms[PRICE] < _FEW_DEGREES
        return "the error rests on a handful of samples or sets; allow more" if few and not self._trusted else None

    def _missed_goal(self, stop_reason: str | None) -> str | None:
        stop = self._request.stop
        if not stop.has_goal or stop_reason == "error_reached":
            return None
        if self.price == 0 and stop.abs_error is None:
            return "no path paid, and a price of 0 cannot meet rel_error; give abs_error"
        if self._gaps is not None and self._gaps.bracket.stuck:
            return "the bounds on early exercise are further apart than the error asked for; ask for less"
        if self.goal_out_of_reach:
            return "the error asked for is finer than the time steps and the tables allow; ask for less"
        missed = self._rows_named(self._short) or "the price"
        limited = stop_reason in ("max_samples", "max_iterations", "max_seconds") and getattr(stop, stop_reason)
        remedy = f"raise {stop_reason}" if limited else "ask for less"
        if self._request.method.type != "auto":
            remedy += ", or use method auto"
        return f"the run ended before {missed} reached the error asked for; {remedy}"

    def _doubtful_steps(self, stop_reason: str | None) -> str | None:
        total, ladder, rows = self._total, self._total.ladder, self._total.rows
        if ladder.trade.bias_order is None:
            return None
        given = ladder.trade.model.time_steps is not None
        if len(total.corrections) < max(ladder.least_corrections, 1):
            return "the bias from time steps could not be measured within the budget; raise the budget"
        if given:
            doubtful = ~self._needs.small_bias
            size = f"about {rows.step_bias[PRICE]:.2g} ± {rows.step_noise[PRICE]:.1g} in the price"
            remedy = "leave time_steps out, and it is removed and counted"
            lead = f"the bias from time steps, {size}, is not counted in the error"
            return f"{lead} and may matter for {self._rows_named(doubtful)}; {remedy}" if doubtful.any() else None
        matters = rows.step_bias > np.maximum(rows.noise, 2 * rows.step_noise)
        blocks_goal = (total.shortfalls > 1) & (self._request.stop.has_goal and stop_reason != "error_reached")
        doubtful = matters & (blocks_goal | ((rows.converges == 0) & (total.shortfalls > _WELL_INSIDE)))
        lead = f"the bias from time steps makes most of the error of {self._rows_named(doubtful)}"
        return (
            f"{lead}, and falls slowly or was not followed far enough, so it may be larger" if doubtful.any() else None
        )

    def _hidden_payoff(self) -> str | None:
        step = self._step
        if not self._has_own_drift or self._total.shortfalls[PRICE] <= 1:
            return None
        noise_is_known = step.run.trusted or step.run.freedoms[PRICE] >= _FEW_DEGREES
        if step.unseen**2 <= 9 * step.run.variances[PRICE] or not noise_is_known:
            return None
        lead = f"the drift seldom draws a way to pay that may be worth {step.unseen:.2g}"
        return f"{lead}, which is in the error but not in the price; use method auto"

    def _undefined_greeks(self) -> str | None:
        if self._step.greeks_undefined:
            return "the outcome is certain and sits on a kink or a jump of the payoff, where a Greek has no value"
        rows = self._total.rows
        stuck = self._needs.hopeless & (rows.bump_error > rows.step_bias)
        lead = f"{self._rows_named(stuck)} did not settle as the bump shrank"
        return (
            f"{lead}, so the price may have a kink or a jump here, where a Greek has no value" if stuck.any() else None
        )

    def _heavy_tails(self) -> str | None:
        problem, step = self._total.integrand.problem, self._step
        by_parity = problem.payoff.uses_parity and step.drift is None and not step.reweighted
        scenarios = self._total.integrand.scenarios
        in_price = problem.payoff.heavy_tailed and not (by_parity or problem.certain)
        shifted = [own.payoff for own in scenarios.problems if not own.certain] if scenarios else []
        if not in_price and any(payoff.heavy_tailed and not payoff.uses_parity for payoff in shifted):
            return "in some scenarios much of the value comes from paths too rare to be drawn; disregard the largest"
        if not in_price:
            return None
        return (
            "under these parameters much of the value comes from paths too rare to be drawn, so the price and its "
            "error may both be far too low"
        )

    def _unsought_branches(self) -> str | None:
        if self._step.branches_are_complete:
            return None
        return (
            "its rare branches can be reached in too many ways to look for them all, so the price may miss some and "
            "its error may be too low; use fewer dates or assets"
        )
