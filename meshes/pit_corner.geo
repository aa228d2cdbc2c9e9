// The corner of a pit, 6 m deep with faces at 60 degrees, in two layers. y is up.
// The planes x = 0 and z = 0 run through the middle of the pit, so this is a quarter of it.
SetFactory("OpenCASCADE");
depth = 6; floor = 5; run = depth / Tan(Pi / 3); edge = 18;

Box(1) = {0, -3, 0, edge, 6, edge};         // clay, up to 3 m above the floor
Box(2) = {0, 3, 0, edge, depth - 3, edge};  // fill

// The pit is a frustum between two squares.
For level In {0:1}
  side = floor + level * run;
  n = 100 + 10 * level;
  Point(n) = {0, level * depth, 0};
  Point(n + 1) = {side, level * depth, 0};
  Point(n + 2) = {side, level * depth, side};
  Point(n + 3) = {0, level * depth, side};
  For k In {0:3}
    Line(n + k) = {n + k, n + (k + 1) % 4};
  EndFor
  Curve Loop(n) = {n:n + 3};
EndFor
Ruled ThruSections(3) = {100, 110};
BooleanDifference(4) = {Volume{1}; Delete;}{Volume{3};};
BooleanDifference(5) = {Volume{2}; Delete;}{Volume{3}; Delete;};
BooleanFragments{Volume{4, 5}; Delete;}{}

Physical Volume("clay") = {4};
Physical Volume("fill") = {5};
// The base and the outer sides are fixed by default.
Physical Surface("roller") = {
  Surface In BoundingBox{-0.1, -4, -0.1, 0.1, 7, edge + 1},
  Surface In BoundingBox{-0.1, -4, -0.1, edge + 1, 7, 0.1}
};
