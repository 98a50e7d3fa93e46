# conda env create -f environment.yml, from the root of the checkout.
name: willmore_kit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - anywidget>=0.9.18
  - contourpy>=1.2.1
  - imagecodecs>=2024.9.22
  - ipywidgets>=8.1.5
  - jupyterlab>=4.7
  - matplotlib>=3.9
  - numba>=0.61,<0.69
  - numpy>=2.0
  - openpyxl>=3.1.5
  - pillow>=10.4
  - platformdirs>=4.0
  - scipy>=1.14
  - shapely>=2.0.6
  - tifffile>=2024.9.20
  - tqdm>=4.66
  - pip
  - pip:
      - rocket-fft>=0.3.1
      - roifile>=2024.9.15
      - svgelements>=1.9.6
      - -e .
