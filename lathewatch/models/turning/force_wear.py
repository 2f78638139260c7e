"""How the forces rise with wear."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta

from lathewatch.schema import Section


class ForceWearModel(Section, frozen=True, kw_only=True):
    """How much wear a rise of the forces stands for, and how far to trust it."""

    life_spread: Annotated[
        float, Meta(gt=0, le=5, description="How much edges differ, as a standard deviation of ln.")
    ] = 0.5
