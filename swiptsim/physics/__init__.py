"""The formulas of the radio link, as functions of plain numbers and arrays.

Numbers such as "equation (6)" refer to the paper: Xing, Liu and Zhang, "Secrecy Wireless
Information and Power Transfer in Fading Wiretap Channel". The symbols are also the paper's:
u and v are the complex channels to the IR and the ER, h = |u|² and g = |v|² their power gains,
σ1² and σ2² their noise powers, p the Tx's power, and α the share of it that is AN.
"""
