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
  - dask>=2025.4
  - dask-jobqueue>=0.9
  - distributed>=2025.4
  - filelock>=3.16
  - fonttools>=4.22
  - google-crc32c>=1.5
  - h5py>=3.12.1
  - jinja2>=3.1.2
  - lmfit>=1.3
  - matplotlib>=3.10
  - numba>=0.61
  - numcodecs>=0.16.1
  - numpy>=2.1
  - pandas>=2.2.3
  - psutil>=6.0
  - pydantic>=2.11
  - pydantic-core>=2.33
  - pyyaml>=6.0
  - rich>=13.9
  - scipy>=1.15
  - snakemake>=9.17,<10
  - snakemake-executor-plugin-slurm>=2.0
  - threadpoolctl>=3.5
  - xarray>=2025.10
  - zarr>=3.1.3
  - dash>=4.5.2 # this and the next two are for `darkfringe explore`
  - flask>=3.1.3
  - werkzeug>=3.1.3
  - cupy>=14 # for the GPU backend; remove this line on macOS
