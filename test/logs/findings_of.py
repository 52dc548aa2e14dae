"""Helpers that read the numbers in a finding, so that tests need not match its prose."""

import re


def numbers(text):
    return [float(each) for each in re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", text)]


def numbers_in(result, code):
    """The numbers in the warning with this code, in a command's JSON result."""
    return numbers(result["warnings"][result["codes"].index(code)])
