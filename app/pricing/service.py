"""From a request to an answer, within a budget. Routes, jobs and the command all come here.

A price is read off a prepared pricer if there is one. Otherwise it is solved, here or in another
process, from whatever grids the Redis cache holds.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import engine
from app.audit import request_hash
from app.pricing.cache import RedisGridCache
from app.pricing.prepared import Prepared, PreparedPricers
from app.pricing.processes import ProcessPool
from app.schemas import answers
from app.schemas.base import Schema
from app.schemas.calibration import CalibrationAnswer, CalibrationRequest, FittedQuote
from app.schemas.ledgers import ProjectionAnswer, ProjectionRequest
from app.schemas.requests import (
    FairFeeRequest,
    PolicyRequest,
    PriceRequest,
    SimulationRequest,
    Tables,
)
from app.schemas.solve import SolveRequest
from engine.calibration.calibrate import check_calibration
from engine.measures.fair_fee import check_fair_fee
from engine.measures.price import figure_of, price_and_solver, price_prepared
from engine.measures.solve import check_solve
from engine.solver.prepared import PreparedPricer

_Answer = TypeVar("_Answer", bound=answers.Valued)


@dataclass(frozen=True)
class PricingService:
    """One caller's view of the engine."""

    tables: Tables
    seconds: float
    """The estimated work beyond which a request is refused."""
    cache: RedisGridCache | None = None
    on_progress: Callable[[int, int], None] | None = None
    pricers: PreparedPricers | None = None
    processes: ProcessPool | None = None
    memory: float = engine.Resources().memory
    deadline: float | None = None
    """A `time.thread_time()`, so that other work on the machine changes no answer."""
    on_solve: Callable[[float, float], None] | None = None

    @property
    def resources(self) -> engine.Resources:
        """What the engine may use."""
        return engine.Resources(
            seconds=self.seconds,
            cache=self.cache,
            on_progress=self.on_progress,
            memory=self.memory,
            deadline=self.deadline,
            clock=time.thread_time,
            on_solve=self.on_solve,
        )

    def without_cache(self) -> "PricingService":
        """For one-off grids, which would only push out those that quotes come back to."""
        return replace(self, cache=None)

    async def prepared_price(self, request: PriceRequest) -> answers.PriceAnswer | None:
        """The answer of `price`, if a prepared pricer gives it at once. For the event loop."""
        for case, pricer in self.pricers.get(request) if self.pricers else ():
            amounts = request.contract.premium, request.engine_state()
            if valuation := price_prepared(case, pricer, *amounts):
                # The pricer is right whatever Redis holds, but `cached` says what Redis holds.
                held = self.cache and await self.cache.holds(pricer.key)
                return (
                    self._audited(answers.PriceAnswer.model_validate(valuation), request)
                    if held
                    else None
                )
        return None

    def price(self, request: PriceRequest) -> answers.PriceAnswer:
        """A value and its error."""

        def valuation(case: engine.Case, *inputs: Any) -> engine.Valuation:
            result, solver = price_and_solver(case, *inputs)
            if solver and self.pricers and self.cache:
                self.pricers.keep(request, Prepared(case, PreparedPricer(solver)))
            return result

        def here() -> answers.PriceAnswer:
            return self._answer(answers.PriceAnswer, valuation, request)

        return self.processes.price(request, here) if self.processes else here()

    def figure(self, request: PriceRequest, name: str) -> tuple[float, list[str]]:
        """The value or the net cost alone, and the warnings. Nothing is kept in the cache."""
        answer = self.without_cache()._answer(
            answers.PriceAnswer, engine.price, request, net_cost=name == "net_cost"
        )
        return figure_of(answer, name), answer.warnings

    def greeks(self, request: PriceRequest) -> answers.GreeksAnswer:
        """A value and its sensitivities."""
        return self._answer(answers.GreeksAnswer, engine.greeks, request)

    def decomposition(self, request: PriceRequest) -> answers.DecompositionAnswer:
        """A value and its parts."""
        return self._answer(answers.DecompositionAnswer, engine.decompose, request)

    def policy(self, request: PolicyRequest) -> answers.PolicyAnswer:
        """The holder's actions on a date."""
        return self._answer(answers.PolicyAnswer, engine.policy_maps, request, **request.choices())

    def simulation(self, request: SimulationRequest) -> answers.SimulationAnswer:
        """A value from forward paths."""
        options = request.simulation.fields(
            *{"paths", "seed"} - request.simulation.model_fields_set
        )
        return self.without_cache()._answer(
            answers.SimulationAnswer, engine.simulate, request, **options
        )

    def projection(self, request: ProjectionRequest) -> ProjectionAnswer:
        """The means over some scenarios, and the ledgers of a few."""
        return self._answer(ProjectionAnswer, engine.project_policy, request, show=request.show)

    def fair_fee(self, request: FairFeeRequest) -> answers.FairFeeAnswer:
        """The fee at which the value meets the target."""
        targets = {"target_value": request.target_value, "target_net_cost": request.target_net_cost}
        return self.without_cache()._answer(
            answers.FairFeeAnswer, engine.fair_fee, request, **targets
        )

    def solve(self, request: SolveRequest, guess: float | None = None) -> answers.SolutionAnswer:
        """The number at which the net cost or the value meets the target."""
        solution = engine.solve(
            partial(request.case_at, tables=self.tables),
            request.numerics.to_engine(),
            self.without_cache().resources,
            low=request.low,
            high=request.high,
            target_net_cost=request.target_net_cost,
            target_value=request.target_value,
            guess=guess,
        )
        return self._audited(answers.SolutionAnswer.model_validate(solution), request)

    def calibration(self, request: CalibrationRequest) -> CalibrationAnswer:
        """The market that fits some quotes best."""
        given = request.market
        found = engine.calibrate(
            given.to_engine(self.tables.curve), self.resources, **request.quotes()
        )
        models = {
            part: model.model_copy(
                update={name: getattr(getattr(found.market, part), name) for name in model.fields()}
            )
            for part, model in (("rates", given.rates), ("fund", given.fund))
            if model
        }
        quotes = [*request.swaptions, *request.options]
        fitted = (*found.swaption_volatilities, *found.option_volatilities)
        return CalibrationAnswer(
            inputs_hash=request_hash(request, self.tables),
            market=given.model_copy(update=models),
            fit=[
                FittedQuote(**quote.fields(), model_volatility=model)
                for quote, model in zip(quotes, fitted, strict=True)
            ],
            rms_error=found.rms_error,
            warnings=list(found.warnings),
        )

    def admit(self, request: PriceRequest | CalibrationRequest) -> None:
        """Refuse now what a job would refuse at its start."""
        if isinstance(request, CalibrationRequest):
            check_calibration(request.market.to_engine(self.tables.curve), **request.quotes())
            return
        numerics = request.numerics.to_engine()
        if isinstance(request, SolveRequest):
            request.check_field(self.tables)
            ends, targets = (
                (request.low, request.high),
                (request.target_net_cost, request.target_value),
            )
            case_at = partial(request.case_at, tables=self.tables)
            check_solve(case_at, numerics, self.resources, ends, targets)
            return
        if isinstance(request, PolicyRequest):
            request.choices()
        case = request.to_case(self.tables)
        if isinstance(request, FairFeeRequest):
            check_fair_fee(case, request.target_value, request.target_net_cost)
        # Following a static holder's paths needs no induction, however heavy that would be.
        if not isinstance(request, SimulationRequest):
            engine.check_work(case, numerics, self.resources)

    def _audited(self, answer: _Answer, request: PriceRequest) -> _Answer:
        answer.inputs_hash = request_hash(request, self.tables)
        return answer

    def _answer(
        self,
        form: type[_Answer],
        compute: Callable[..., object],
        request: PriceRequest,
        **options: Any,
    ) -> _Answer:
        case, numerics = request.to_case(self.tables), request.numerics.to_engine()
        answer = form.model_validate(compute(case, numerics, self.resources, **options))
        if self.cache and self.cache.unreachable:
            answer.warnings.append(
                "The grid cache is unreachable, so answers are slower. The value is not affected."
            )
        return self._audited(answer, request)


ANSWERED: dict[str, tuple[type[Schema], Callable[[PricingService, Any], Any]]] = {
    "price": (PriceRequest, PricingService.price),
    "greeks": (PriceRequest, PricingService.greeks),
    "policy": (PolicyRequest, PricingService.policy),
    "decomposition": (PriceRequest, PricingService.decomposition),
    "simulate": (SimulationRequest, PricingService.simulation),
    "projection": (ProjectionRequest, PricingService.projection),
    "fair-fee": (FairFeeRequest, PricingService.fair_fee),
    "solve": (SolveRequest, PricingService.solve),
    "calibration": (CalibrationRequest, PricingService.calibration),
}
"""By the name of a route or a job: its request, and what answers it."""
