"""Print the random section of a seed as JSON, which `limitfe.from_dict` reads."""

import argparse
import json

from tests.reference.random_sections import section

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    print(json.dumps(section(parser.parse_args().seed)))
