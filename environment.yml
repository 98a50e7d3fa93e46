# conda env create -f environment.yml, from the root of the checkout.
name: willmore_kit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - anywidget>=0.9.18
  - charset-normalizer>=3.3
  - contourpy>=1.2.1
  - imagecodecs>=2024.9.22
  - ipywidgets>=8.1.5
  - jupyterlab>=4.4
  - matplotlib>=3.9
  - numba>=0.61,<0.69
  - numpy>=2.0
  - openpyxl>=3.1.5
  - pillow>=10.4
  - platformdirs>=4.0
  - roifile>=2024.9.15
  - scipy>=1.14
  - shapely>=2.0.6
  - svgelements>=1.9.6
  - tifffile>=2024.9.20
  - tqdm>=4.66
  # To check the notebooks: pytest --nbval notebooks
  - nbval>=0.11
  - pytest>=8.2
  - pip
  - pip:
      - rocket-fft>=0.3.1 # not on conda-forge
      - -e .
