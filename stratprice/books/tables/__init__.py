"""Tables of trades as desks and brokers save them, and tables of prices going out."""
