<?xml version="1.0"?>
<opencv_storage>
  <camera_matrix type_id="opencv-matrix">
    <rows>3</rows><cols>3</cols><dt>d</dt><data>500 0 320 0 500 240 0 0 1</data>
  </camera_matrix>
</opencv_storage>
