// A pit wall with one bench. x runs to the right and y up, in metres.
Point(1) = {0, -10, 0};
Point(2) = {70, -10, 0};
Point(3) = {70, 12, 0};
Point(4) = {70, 20, 0};
Point(5) = {37, 20, 0};
Point(6) = {29, 12, 0};
Point(7) = {25, 12, 0};
Point(8) = {20, 0, 0};
Point(9) = {0, 0, 0};

For i In {1:8}
  Line(i) = {i, i + 1};
EndFor
Line(9) = {9, 1};
Line(10) = {3, 6};

Curve Loop(1) = {1, 2, 10, 6, 7, 8, 9};
Plane Surface(1) = {1};
Curve Loop(2) = {3, 4, 5, -10};
Plane Surface(2) = {2};

// Surfaces take the names of materials. "left" and "right" follow the case's [boundary].
Physical Surface("mudstone") = {1};
Physical Surface("overburden") = {2};
Physical Curve("base") = {1};
Physical Curve("right") = {2, 3};
Physical Curve("left") = {9};
