"""The built-in models of one unit, for tests that set `shape` or look at a single interval."""

from maintopt.formulations.registry import built_in


def one_unit():
    """Those of many components take their lifetimes from a table, and have tests of their own."""
    return {
        name: kind for name, kind in built_in().items() if "components" not in kind.model_fields
    }
