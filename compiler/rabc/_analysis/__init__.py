"""Model -> Analysis: plain data, one file per result, and no printing."""
