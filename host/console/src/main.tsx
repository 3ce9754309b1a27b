import { createRoot } from "react-dom/client";
import { App } from "./shell/App";
import "./styles/base.css";
import "./styles/shell.css";
import "./styles/parts.css";
import "./styles/form.css";
import "./styles/chat.css";
import "./styles/run.css";

const root = document.getElementById("console");
if (root) createRoot(root).render(<App />);
