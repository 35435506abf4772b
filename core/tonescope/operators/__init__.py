"""The range compressions. Each is one module that defines `OPERATOR`; `framework.registry` lists them."""
