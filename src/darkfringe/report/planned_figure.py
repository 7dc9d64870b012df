"""The description of one figure of a campaign, before it is drawn."""

from dataclasses import dataclass

from darkfringe.storage import layout

# The paths of the stores that a figure compares, by (scenario, analysis).
StoresByLabel = dict[tuple[str, str], str]


@dataclass(frozen=True)
class PlannedFigure:
    """What to draw, from which stores, and what to say under it.

    The name, the stores and the caption enter the key of the figures' job. A change to any of them
    makes the next run draw a user's figures again.

    Attributes
    ----------
    plot
        The name of the function of `darkfringe.figures` that draws it. With a name, a run can plan
        its figures and leave the slow import of matplotlib to the workers.
    source
        What `plot` takes, as paths within the results folder: one store, or several by label.
    caption
        Plain text.
    suffix
        Tells several figures of one function apart, as the name of a scenario or a study does.
    section
        The heading under which the report shows it.
    """

    plot: str
    source: str | StoresByLabel
    caption: str
    suffix: str = ""
    section: str = ""

    @property
    def name(self) -> str:
        """The stem of its files: the function's name without `plot_`, and then the suffix."""
        name = self.plot.removeprefix("plot_")
        return f"{name}_{self.suffix}" if self.suffix else name

    @property
    def stores(self) -> list[str]:
        """The paths of all stores that it is drawn from."""
        if isinstance(self.source, str):
            return [self.source]
        return list(self.source.values())

    @property
    def files(self) -> list[str]:
        """The paths of its PNG, its PDF and its caption."""
        return [
            layout.figure(self.name, "png"),
            layout.figure(self.name, "pdf"),
            layout.caption(self.name),
        ]
