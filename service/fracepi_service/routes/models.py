"""The built-in models."""

from fastapi import APIRouter

from fracepi import limits
from fracepi.schema.catalogue import CatalogueEntry, ModelList, catalogue
from fracepi_service import examples

router = APIRouter(tags=["Models"])

_PAPERS = {
    "santos-case": "Santos et al. (2021): a fractional SEIR fitted to the deaths in Buenos Aires in 2020.",
    "santos-validation": "Santos et al. (2021): the SEIR on which they compare their solvers.",
    "quintero": "Quintero et al. (2024): an SIR with an order for each compartment, fitted to COVID-19.",
    "equations-rsv": "Rosa and Torres (2023): seasonal RSV, with time in years.",
}


@router.get("/v1/models")
async def list_models() -> ModelList:
    """The built-in models with their parameters, units and definitions; models as equations; and published cases."""
    with limits.lifted():
        papers = [
            CatalogueEntry(name=name, description=_PAPERS[paper], scenario=example["value"])
            for name, example in examples.of("simulations").items()
            for paper in _PAPERS
            if name.startswith(paper)
        ]
    return catalogue().model_copy(update={"papers": papers})
