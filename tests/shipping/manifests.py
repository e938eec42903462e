"""Checks a kustomization's resources against Kubernetes' own schemas, and prints them as a JSON array."""

import json
import sys
from pathlib import Path

import yaml
from kubernetes_validate.utils import latest_version, validate

OLDEST_VERSION = "1.30"


def main(folder: Path) -> None:
    listed = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    present = sorted(path.name for path in folder.glob("*.yaml") if path.stem != "kustomization")
    if listed != present:
        sys.exit(f"the kustomization lists {listed}, but the folder holds {present}")
    resources = [resource for name in listed for resource in yaml.safe_load_all((folder / name).read_text())]
    for resource in resources:
        for version in (OLDEST_VERSION, latest_version()):
            validate(resource, version, strict=True)
    json.dump(resources, sys.stdout)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
