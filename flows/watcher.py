"""How a run tells whoever started it what is going on."""


class Watcher:
    """Hears nothing. The command line's subclass draws progress bars."""

    def notice(self, text: str) -> None:
        """Something that the user should know."""

    def activity(self, text: str) -> None:
        """What the run is busy with now."""

    def progress(self, done: int, total: int) -> None:
        """How many segments are settled."""
