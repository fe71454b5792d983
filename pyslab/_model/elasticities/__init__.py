"""The Python half of each elasticity of a half-space; see fortran/elasticity."""
