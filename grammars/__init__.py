"""The Lark grammars, shipped as `fbc.grammars`."""
