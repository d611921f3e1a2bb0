"""BibTeX for the sources of the problems."""

JI_2022 = """@misc{ji2022bilevel,
  author = {Ji, Shaolin and Peng, Shige and Peng, Ying and Zhang, Xichuan},
  title = {A deep learning method for solving stochastic optimal control problems driven by
           fully-coupled {FBSDEs}},
  year = {2022},
  note = {arXiv:2204.05796}
}"""

JI_2020 = """@misc{ji2020maximum,
  author = {Ji, Shaolin and Peng, Shige and Peng, Ying and Zhang, Xichuan},
  title = {Solving stochastic optimal control problem via stochastic maximum principle with deep
           learning method},
  year = {2020},
  note = {arXiv:2007.02227}
}"""

CHEN_EPSTEIN = """@article{chen2002ambiguity,
  author = {Chen, Zengjing and Epstein, Larry},
  title = {Ambiguity, risk, and asset returns in continuous time},
  journal = {Econometrica},
  volume = {70},
  number = {4},
  pages = {1403--1443},
  year = {2002}
}"""

DUFFIE_EPSTEIN = """@article{duffie1992stochastic,
  author = {Duffie, Darrell and Epstein, Larry G.},
  title = {Stochastic differential utility},
  journal = {Econometrica},
  volume = {60},
  number = {2},
  pages = {353--394},
  year = {1992}
}"""

LIM_ZHOU = """@article{lim2001backward,
  author = {Lim, Andrew E. B. and Zhou, Xun Yu},
  title = {Linear-quadratic control of backward stochastic differential equations},
  journal = {SIAM Journal on Control and Optimization},
  year = {2001}
}"""

HAN_JENTZEN_E = """@article{han2018solving,
  author = {Han, Jiequn and Jentzen, Arnulf and E, Weinan},
  title = {Solving high-dimensional partial differential equations using deep learning},
  journal = {Proceedings of the National Academy of Sciences},
  volume = {115},
  number = {34},
  pages = {8505--8510},
  year = {2018}
}"""

RAISSI = """@misc{raissi2018forward,
  author = {Raissi, Maziar},
  title = {Forward-backward stochastic neural networks: Deep learning of high-dimensional partial
           differential equations},
  year = {2018},
  note = {arXiv:1804.07010}
}"""

BENDER_ZHANG = """@article{bender2008time,
  author = {Bender, Christian and Zhang, Jianfeng},
  title = {Time discretization and {Markovian} iteration for coupled {FBSDEs}},
  journal = {The Annals of Applied Probability},
  volume = {18},
  number = {1},
  pages = {143--177},
  year = {2008}
}"""

KRAFT_SEIFRIED_STEFFENSEN = """@article{kraft2013consumption,
  author = {Kraft, Holger and Seifried, Frank Thomas and Steffensen, Mogens},
  title = {Consumption-portfolio optimization with recursive utility in incomplete markets},
  journal = {Finance and Stochastics},
  year = {2013},
  doi = {10.1007/s00780-012-0184-1}
}"""

KIM_OMBERG = """@article{kim1996dynamic,
  author = {Kim, T. S. and Omberg, E.},
  title = {Dynamic nonmyopic portfolio behavior},
  journal = {The Review of Financial Studies},
  volume = {9},
  number = {1},
  pages = {141--161},
  year = {1996}
}"""

ANDERSSON_OOSTERLEE = """@misc{andersson2022robust,
  author = {Andersson, Kristoffer and Andersson, Adam and Oosterlee, Cornelis W.},
  title = {Convergence of a robust deep {FBSDE} method for stochastic control},
  year = {2022},
  note = {arXiv:2201.06854}
}"""

BERGMAN = """@article{bergman1995option,
  author = {Bergman, Yaacov Z.},
  title = {Option pricing with differential interest rates},
  journal = {The Review of Financial Studies},
  volume = {8},
  number = {2},
  pages = {475--500},
  year = {1995}
}"""

NUSKEN_RICHTER = """@article{nusken2021solving,
  author = {N{\\"u}sken, Nikolas and Richter, Lorenz},
  title = {Solving high-dimensional {Hamilton--Jacobi--Bellman} {PDEs} using neural networks:
           perspectives from the theory of controlled diffusions and measures on path space},
  journal = {Partial Differential Equations and Applications},
  volume = {2},
  number = {4},
  pages = {48},
  year = {2021}
}"""

HURE_PHAM_WARIN = """@article{hure2020deep,
  author = {Hur{\\'e}, C{\\^o}me and Pham, Huy{\\^e}n and Warin, Xavier},
  title = {Deep backward schemes for high-dimensional nonlinear {PDEs}},
  journal = {Mathematics of Computation},
  volume = {89},
  number = {324},
  pages = {1547--1579},
  year = {2020}
}"""

JI_THREE_ALGORITHMS = """@article{ji2020three,
  author = {Ji, Shaolin and Peng, Shige and Peng, Ying and Zhang, Xichuan},
  title = {Three algorithms for solving high-dimensional fully coupled {FBSDEs} through deep
           learning},
  journal = {IEEE Intelligent Systems},
  volume = {35},
  number = {3},
  pages = {71--84},
  year = {2020}
}"""
