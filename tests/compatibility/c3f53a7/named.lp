Minimize
 cost: 3 pumps + 2.5 flow(north) - 0.125 a,b
Subject To
 demand: 4 pumps + flow(north) >= 9.7
 share: a,b - flow(north) <= 0.1
Bounds
 pumps <= 5
 flow(north) <= 3
Generals
 pumps
End
