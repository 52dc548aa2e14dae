"""Reading text tables and workbooks as logs.

`unpacking` loads the text, and `layout` and `sheet` find the header and the rows. `cells` and
`time_column` convert the text to numbers and times. `schedule` orders the rows and marks the
missing ones, and `reader` feeds them to the pairing.
"""
