name: ipotts
display_name: ipotts
categories: ["Segmentation", "Image Processing", "Measurement"]
contributions:
  commands:
    - id: ipotts.widget
      title: Segment, deblur or reconstruct with the Potts model
      python_name: ipotts.viewer._widget:PottsWidget
    - id: ipotts.read
      title: Read a result of ipotts
      python_name: ipotts.viewer._reader:get_reader
  widgets:
    - command: ipotts.widget
      display_name: Potts
  readers:
    - command: ipotts.read
      filename_patterns: ["*.npz"]
      accepts_directories: false
  menus:
    napari/layers/segment:
      - command: ipotts.widget
