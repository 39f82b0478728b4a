"""The families of codes that a description can name. Builders here take codes, never names."""
