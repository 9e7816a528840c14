"""A spreadsheet's formula that stands as text where its value should."""

import re

# ="01001" only keeps a code as text.
FORMULA = re.compile(r'=(?!").*(?:[A-Z]\$?\d|[-+*/(]).*')
FORMULA_CURE = "Formulas get their values when a spreadsheet opens and saves the file."
