reproduce pca symplectic objective-time --max-time 0.05
