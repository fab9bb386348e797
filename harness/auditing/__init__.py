"""The parts of benchmarks/audit.py: `generator` draws a request, `references` values it, `scoring` prices it with
stratprice and compares, and `report` sums up. Only `scoring` imports stratprice. `exposures` is the audit of `risk`.

To add a kind of option or a market feature:

1. Draw it: a function and a row in `generator/options.py`, `markets.py` or `desks.py`. `generator/scripts.py`
   writes some contracts again as scripts.
2. Define it: a function and a row in `references/payoffs.py` or `references/paths.py`. It is then audited by
   simulation. Name its new fields in `references.UNDERSTOOD` only once the formulas read them too.
3. If it has a formula, add a row to `references.FORMULAS`. Its Greeks and its errors follow from its price.
   Early exercise and scenarios are drawn only where there is a formula.

To aim at a kind of fault, write a function from the dice to a case, and add it to `generator.FAMILIES`.
`audit.py --family NAME` then draws from it alone.

Jumps, a short rate, several variances and leverage are drawn by `generator/composed_markets.py`, for the family
`composed` of both audits. `references/layers.py` has their laws, and `references/composed_paths.py` their paths.
"""
