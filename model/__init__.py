"""Integer models, floating-point references and test signals."""
