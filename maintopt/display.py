"""How results show in a notebook."""


class Displayed:
    """A result that a notebook shows as the command line would, in HTML."""

    def _repr_html_(self) -> str | None:
        # The one import that runs up the layers: a notebook asks the result itself.
        from maintopt.reporting.notebook import as_html

        return as_html(self)
