#!/usr/bin/env python3
from evpark.cli import main

if __name__ == "__main__":
    main()
