import maintopt as mo


class Overhead(mo.AgeReplacement):
    """Age replacement with a running cost that no policy changes."""

    def build(self):
        m = super().build()
        m.cost_rate.expr += 0.003
        return m
