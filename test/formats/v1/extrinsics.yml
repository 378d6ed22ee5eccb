%YAML:1.0
---
rvec: !!opencv-matrix
  rows: 3
  cols: 1
  dt: d
  data: [1.5707963268, 0., 0.]
tvec: [0., 300., 1000.]
