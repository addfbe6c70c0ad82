"""Several solvers on the same instances, with every answer checked outside its solver."""
