"""A model of flows written out as equations, as a report states it and as its variants begin."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from fracepi.models.flows import Flow, FlowModel


@dataclass(frozen=True)
class Writer:
    model: FlowModel
    rates: Mapping[str, str]
    """By rate, the text that multiplies by it, such as `*gamma` or `/infectious_days`. One that is 0 is left out."""
    population: str = "population"
    living: str = "N"
    stages: Mapping[str, int] = field(default_factory=dict)
    """The compartments that people pass through in several stages, so that their stay is Erlang with the same mean."""

    def stages_of(self, compartment: str) -> list[str]:
        count = self.stages.get(compartment, 1)
        return [f"{compartment}_stage{number}" for number in range(1, count + 1)] if count > 1 else [compartment]

    def written(self, series: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
        """The equations and the definitions, with those counters that the series need."""
        model = self.model
        equations = {name: text for each in model.compartments for name, text in self._equations_of(each).items()}
        definitions = {name: " + ".join(self.stages_of(name)) for name in self.stages}
        flows = {flow.name: flow for flow in self._flows()}
        for counter in model.counters:
            moved = self._moved(flows[counter.flow]) if counter.flow in flows else f"0*{model.compartments[0]}"
            if counter.name in series:
                equations[counter.name] = moved
            if counter.per_day and counter.per_day in series:
                definitions[counter.per_day] = moved + f"/{model.unit_days!r}" * (model.unit_days != 1)
        if any(flow.per_capita or (flow.contact_with and not model.fixed_denominator) for flow in flows.values()):
            definitions[self.living] = " + ".join(model.compartments)
        return equations, definitions

    def _flows(self) -> list[Flow]:
        return [flow for flow in self.model.flows if flow.rate in self.rates]

    def _is_staged(self, flow: Flow) -> bool:
        return flow.source in self.stages and flow in waiting_flows(self.model)

    def _moved(self, flow: Flow, people: str | None = None) -> str:
        """`people` are those of one stage, where not all of the source are meant."""
        if self._is_staged(flow):
            stages = self.stages_of(str(flow.source))
            people = f"{len(stages)}*{people or stages[-1]}"
        people = people or flow.source or (self.living if flow.per_capita else "")
        if flow.contact_with:
            met = " + ".join(
                name if weight == 1 else f"{weight!r}*{name}" for name, weight in flow.contact_with.items()
            )
            everyone = self.population if self.model.fixed_denominator else self.living
            people += f"*{met if len(flow.contact_with) == 1 else f'({met})'}/{everyone}"
        rate = self.rates[flow.rate]
        return f"{rate[1:]}*{people}".rstrip("*") if rate[0] == "*" else f"{people or 1}{rate}"

    def _equations_of(self, compartment: str) -> dict[str, str]:
        leaving = [flow for flow in self._flows() if flow.source == compartment]
        gains, found = [self._moved(flow) for flow in self._flows() if flow.target == compartment], {}
        for stage in self.stages_of(compartment):
            losses = "".join(f" - {self._moved(flow, stage)}" for flow in leaving)
            found[stage] = (" + ".join(gains) + losses if gains else losses.replace(" - ", "-", 1)) or "0"
            gains = [self._moved(flow, stage) for flow in leaving if self._is_staged(flow)]
        return found


def waiting_flows(model: FlowModel) -> list[Flow]:
    """Those that end a stay in an infected compartment, but for any that act on the uninfected too, as death does."""
    general = {flow.rate for flow in model.flows if flow.source not in model.infected}
    return [f for f in model.flows if f.source in model.infected and not f.contact_with and f.rate not in general]
