// The slope of contexts.py, 10 wide.
Point(1) = {-8, -3, 0}; Point(2) = {18, -3, 0}; Point(3) = {18, 4, 0};
Point(4) = {6, 4, 0}; Point(5) = {0, 0, 0}; Point(6) = {-8, 0, 0};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Extrude {0, 0, 10} { Surface{1}; }
