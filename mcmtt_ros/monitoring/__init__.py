"""The watch over cameras.

`CameraWatch` is a stage of the tracker: it leaves out cameras that are frozen or have moved. `Diagnosis` changes
no track: it tells the user about boxes that are misread, dropped or late. Both report `Finding`s.
"""
