"""SGP4 on any kind of number, and its inverse.

The theory is that of Hoots, Schumacher and Glover (2004), with the choices of Vallado, Crawford, Hujsak
and Kelso (2006) in their improved mode. Inside, lengths are in Earth radii and times in minutes.
"""
