<?xml version="1.0" encoding="UTF-8"?>
<Camera name="tsai">
  <Geometry width="640" height="480" dpx="0.01" dpy="0.01"/>
  <Intrinsic focal="5" kappa1="0" cx="320" cy="240" sx="1"/>
  <Extrinsic tx="0" ty="3000" tz="10000" rx="1.5707963268" ry="0" rz="0"/>
</Camera>
