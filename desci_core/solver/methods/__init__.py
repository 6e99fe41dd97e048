"""One module a method. `solver/method_table.py` lists them."""
