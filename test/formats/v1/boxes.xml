<?xml version="1.0" encoding="utf-8"?>
<dataset>
  <frame number="0">
    <objectlist>
      <object confidence="0.95"><box h="87.5" w="30.25" xc="320.625" yc="346.25"/></object>
      <object confidence="0.5"><box h="90.5" w="32.5" xc="116.75" yc="335.75"/></object>
    </objectlist>
  </frame>
  <frame number="2">
    <objectlist><object confidence="0.9"><box h="87.5" w="30.25" xc="325.625" yc="346.25"/></object></objectlist>
  </frame>
</dataset>
