"""The interactive page of `darkfringe explore`, built with Dash. docs/explore.md is its manual.

The page holds no physics. The browser sends a `Question`: the text of each control. From that:

1. `editing.py` makes a configuration, by changing the file of `source.py` where a control differs
   from it. `controls.py` lists the controls.
2. `answers.py` validates that as the commands do, and calls the public interface.
3. `charts.py` and `layout.py` show the result, and `callbacks.py` says what each event updates.

The server remembers nothing of a page but its uploads, so several tabs do not disturb each other.
A control's text only ever becomes the value of that control's key, and none of those names a file.
"""
