"""SFDA: message freshness with no shared clock. Outside the standard; see docs/sfda.md.

After Bondavalli, De Giudici, Porcarelli, Sabina and Zanini, "A Freshness Detection Mechanism for Railway
Applications". Equation numbers, step names and the names Ec, VEC, SCL, RCL, MAXD and MND are the paper's.
"""
