"""Architects' files, which say little of radio: IFC, DXF, glTF and OBJ."""
