"""Values that owe nothing to stratprice: formulas, grids, literal simulations and recorded prices."""
