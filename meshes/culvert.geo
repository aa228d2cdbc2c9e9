// A 2 m square opening under 3 m of cover. To make culvert.msh: gmsh -2 culvert.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-12, -10, 0, 24, 10};
Rectangle(2) = {-1, -5, 0, 2, 2};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Mesh.MeshSizeMin = 3;
Mesh.MeshSizeMax = 4;

// With no physical curves, the base and the sides are fixed and the opening is free.
Physical Surface("clay") = {3};
