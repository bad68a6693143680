"""GSTools models in; the flat form that the kernels read out."""
