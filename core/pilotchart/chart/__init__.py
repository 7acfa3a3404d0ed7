"""The chart: a picture of the UEs in which those that would interfere lie close together."""
