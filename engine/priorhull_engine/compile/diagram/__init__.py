"""Binary decision diagrams (Bryant, 1986; Rauzy, 1993), which solve networks of gates."""
