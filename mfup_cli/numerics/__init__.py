"""The kinds of number (Taylor polynomials, SIMD lanes), their functions, and the integrator."""
