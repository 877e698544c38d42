import sys

from afsep.errors import InputError
from afsep.training.shipped.recipe import main

if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"afsep: {error}")
