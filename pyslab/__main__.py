"""`python -m pyslab`."""

from pyslab._cli.main import main

main()
