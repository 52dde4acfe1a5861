# conda env create -f environment.yml. The dependencies are listed in pyproject.toml.
name: neurofront
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[slurm]
