"""Tasks whose mental load is set block by block (Kakkos 2021)."""
