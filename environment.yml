# After `conda env create -f environment.yml`, install the package with `pip install --no-deps .`
name: darkfringe
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - astropy>=7.0
  - cryptography>=42
  - dask>=2025.1
  - dask-jobqueue>=0.9
  - distributed>=2025.1
  - filelock>=3.16
  - google-crc32c>=1.5
  - jinja2>=3.1
  - lmfit>=1.3
  - matplotlib>=3.10
  - numba>=0.61
  - numcodecs>=0.16
  - numpy>=2.1
  - pandas>=2.2
  - psutil>=6.0
  - pydantic>=2.10
  - pyyaml>=6.0
  - rich>=13.9
  - scipy>=1.15
  - snakemake>=9.13
  - snakemake-executor-plugin-slurm>=2.0
  - threadpoolctl>=3.5
  - xarray>=2025.10
  - zarr>=3.1.3
  - cupy>=14 # for the GPU backend; remove this line on macOS
