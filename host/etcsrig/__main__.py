import sys

from etcsrig.cli import main

if __name__ == "__main__":
    sys.exit(main())
