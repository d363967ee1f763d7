Brought to you by {{name}}.
